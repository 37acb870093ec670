"""What `popkf notebooks` and `popkf check` do. Nothing here is public."""
