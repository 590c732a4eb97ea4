"""Configuration, presets and their TOML form."""
