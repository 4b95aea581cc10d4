"""Where a foot went and which way a person faced, from IMUs; and what that says of the labels."""
