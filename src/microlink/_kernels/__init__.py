"""What compiled code is built on: `jit` compiles and caches it, and `arrays` and `random` are its tools."""
