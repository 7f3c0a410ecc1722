"""Who is who: each source as one object, its id, and whom the voice follows."""
