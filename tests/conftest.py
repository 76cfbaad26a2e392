import os

# Test workers share the cores, where a threaded BLAS spends its time waiting. Set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
