"""The dashboard. The server sends each page's frame and forms; its script fills it from the public API."""

from emclab_reporting.dashboard.routes import router

__all__ = ["router"]
