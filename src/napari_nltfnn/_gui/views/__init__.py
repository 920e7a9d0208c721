"""The widgets. They show the state and write the user's choices into it, and know no controller."""
