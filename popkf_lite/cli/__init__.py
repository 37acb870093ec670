"""The commands of `popkf`. Their flags are public, and their code is not."""
