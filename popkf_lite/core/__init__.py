"""Private building blocks. Their public names are exported by `popkf_lite` itself."""
