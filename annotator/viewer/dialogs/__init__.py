"""The windows that ask something and close again."""
