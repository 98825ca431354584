"""Other libraries' interfaces on fastvol's kernels: `vollib` and `vollib_vectorized`."""
