"""The C sources of the kernel, and how to compile them."""
