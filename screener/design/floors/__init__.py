"""Find the cheapest design whose sensitivity reaches a required minimum (a floor)."""
