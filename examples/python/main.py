"""Signs in, checks two permissions, reads an error's reason and signs out. See docs/clients.md."""

import os
import sys

from connectrpc.errors import ConnectError
from postern import BearerToken, info_of, reason_of
from postern.api.v1.error_pb import ErrorReason
from postern.identity.v1.identity_service_connect import IdentityServiceClientSync
from postern.identity.v1.identity_service_pb import SignInRequest
from postern.org.v1.access_service_connect import AccessServiceClientSync
from postern.org.v1.access_service_pb import CheckRequest, ListAllowedOrgsRequest
from postern.session.v1.session_service_connect import SessionServiceClientSync
from postern.session.v1.session_service_pb import GetCurrentSessionRequest, SignOutRequest

TIMEOUT_MS = 30_000


def main() -> None:
    url = os.getenv("POSTERN_URL", "http://127.0.0.1:8080")
    login, password = os.getenv("POSTERN_LOGIN", ""), os.getenv("POSTERN_PASSWORD", "")

    identity = IdentityServiceClientSync(url, timeout_ms=TIMEOUT_MS)
    signed_in = identity.sign_in(SignInRequest(login=login, password=password))
    if signed_in.tokens is None:
        sys.exit("This user needs a second factor, which the example does not ask for.")
    print("Signed in as", login)

    bearer = BearerToken(signed_in.tokens.access_token)
    access = AccessServiceClientSync(url, timeout_ms=TIMEOUT_MS, interceptors=[bearer])
    sessions = SessionServiceClientSync(url, timeout_ms=TIMEOUT_MS, interceptors=[bearer])

    readable = access.list_allowed_orgs(ListAllowedOrgsRequest(action="artifact:read"))
    if not readable.orgs:
        sys.exit("This user may read in no org.")
    org = readable.orgs[0]
    for action in ["artifact:write", "user:edit"]:
        answer = access.check(CheckRequest(action=action, org_id=org.id))
        print(f"May {action} in {org.slug}: {answer.allowed}")

    try:
        access.check(CheckRequest(action="not an action"))
    except ConnectError as error:
        info = info_of(error)
        if info is None or info.reason != ErrorReason.INVALID_REQUEST:
            raise
        print(f"Refused: {info.reason.name}, in the field {info.violations[0].field}")

    sessions.sign_out(SignOutRequest())
    try:
        sessions.get_current_session(GetCurrentSessionRequest())
    except ConnectError as error:
        print("Signed out. The token now gets", reason_of(error).name)


if __name__ == "__main__":
    try:
        main()
    except ConnectError as error:
        sys.exit(f"{error.message} ({reason_of(error).name})")
