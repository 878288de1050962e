"""From files and other libraries' objects to plain data, which the problem then validates."""
