"""What several models do with their draws."""
