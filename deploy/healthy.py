"""A container's health check: it fails unless the address answers 200."""

import sys
import urllib.request

# A proxy that is set for the internet cannot reach this container.
urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sys.argv[1], timeout=8).close()
