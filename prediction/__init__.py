"""From failure times to prediction intervals."""
