"""Power transformers: `data` is the table in a system's file, and `model` writes it into a circuit."""
