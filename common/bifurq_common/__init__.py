"""What the other packages share: errors, the cache on disk, and the compiler of kernels."""
