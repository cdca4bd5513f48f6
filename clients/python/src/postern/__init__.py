"""Credentials and errors for the generated clients, which are in this package's folders."""

from connectrpc.errors import ConnectError
from connectrpc.request import RequestContext

from .api.v1.error_pb import ErrorInfo, ErrorReason

__all__ = ["BearerToken", "info_of", "reason_of"]


class BearerToken:
    """An interceptor, for sync and async clients, that sends an access token or an API key.

    After a refresh, set `token` to the new one.
    """

    def __init__(self, token: str) -> None:
        self.token = token

    def on_start_sync(self, ctx: RequestContext, /) -> None:
        ctx.request_headers["authorization"] = f"Bearer {self.token}"

    def on_end_sync(self, token: None, ctx: RequestContext, error: Exception | None, /) -> None:
        pass

    async def on_start(self, ctx: RequestContext) -> None:
        self.on_start_sync(ctx)

    async def on_end(self, token: None, ctx: RequestContext, error: Exception | None, /) -> None:
        pass


def info_of(error: BaseException) -> ErrorInfo | None:
    """The reason, the fields at fault and the time to retry. None if Postern did not answer."""
    if isinstance(error, ConnectError):
        for detail in error.details:
            if detail.type_name == ErrorInfo.desc().type_name:
                return detail.value(ErrorInfo)
    return None


def reason_of(error: BaseException) -> ErrorReason:
    """Why Postern refused a call. UNSPECIFIED if it did not answer."""
    info = info_of(error)
    return ErrorReason.UNSPECIFIED if info is None else info.reason
