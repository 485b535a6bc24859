"""The compiled engine: plain arrays in and out, no pandas, no GIL."""
