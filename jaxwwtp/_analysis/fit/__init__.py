"""Maximum-likelihood estimates and their linearised uncertainty."""
