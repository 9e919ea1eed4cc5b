"""The two methods that Offtake is measured against."""
