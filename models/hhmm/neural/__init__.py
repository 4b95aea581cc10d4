"""The default preset: states scored by small networks, with confidence and fine-tuning."""
