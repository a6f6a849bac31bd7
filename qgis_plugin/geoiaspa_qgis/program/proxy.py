"""QGIS's proxy, as the variables that other programs read."""

from __future__ import annotations

from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy


def variables() -> dict[str, str]:
    """Call it in the main thread, whose manager follows QGIS's options.

    Empty unless the options name a proxy: the programs find the system's own by themselves.
    """
    manager = QgsNetworkAccessManager.instance()
    proxy = manager.fallbackProxy()
    if not proxy.hostName():
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    login = ":".join(quote(text, safe="") for text in (proxy.user(), proxy.password()))
    address = f"{scheme}://{login + '@' if proxy.user() else ''}{proxy.hostName()}:{proxy.port()}"
    found = {"http_proxy": address, "https_proxy": address}
    urls = [url if "//" in url else f"//{url}" for url in manager.noProxyList() if url]
    if urls:
        found["no_proxy"] = ",".join(urlsplit(url).hostname or "" for url in urls)
    return {**found, **{name.upper(): value for name, value in found.items()}}
