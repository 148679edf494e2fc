"""What joins a user's labels to the arrays of `estimation`."""
