"""The pairs' curves to sources."""
