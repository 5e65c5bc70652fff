"""WSGI and ASGI middleware, which counts each request as volume and each failed request as one failure."""
