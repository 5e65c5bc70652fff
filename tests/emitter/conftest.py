from tests.support.web_apps import web_app  # noqa: F401
