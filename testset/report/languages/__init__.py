"""The report's languages. Each but English is a TOML file in this folder."""
