"""The routes under /api, a module a subject. Their docstrings and models are the OpenAPI description."""
