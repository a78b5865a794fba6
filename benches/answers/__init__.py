"""Known answers for models in `models/`, worked out without sarl. Run `python -m benches.answers [NAME...]`."""
