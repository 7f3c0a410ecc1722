"""The pictures behind --plot."""
