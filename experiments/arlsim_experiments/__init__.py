"""Recipes that regenerate published tables through the public interface of arlsim."""
