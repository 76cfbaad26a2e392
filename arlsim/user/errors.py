from arlsim.errors import ArlsimError


class FunctionError(ArlsimError):
    """A user's function cannot be compiled, has raised an exception, or has returned what it must not."""
