"""The paper's synthetic and measles studies, as code that also takes your own data."""
