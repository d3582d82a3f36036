"""What a search works with and hands back, and how the searches over vines judge their candidates."""
