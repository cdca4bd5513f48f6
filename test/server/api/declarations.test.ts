import { expect, test } from "vitest";
import { Authorization } from "../../../src/gen/envoy/service/auth/v3/external_auth_pb.ts";
import { HealthCheckRequestSchema } from "../../../src/gen/grpc/health/v1/health_pb.ts";
import { OrgService } from "../../../src/gen/postern/org/v1/org_service_pb.ts";
import { BINDINGS } from "../../../src/server/api/services.ts";
import { createRpcListener } from "../../../src/server/api/transport.ts";
import { withoutCaller } from "../../../src/server/platform/handlers.ts";
import { outcome } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();

const serve = (method) => () =>
  createRpcListener({
    platform: postern.server.platform,
    bindings: [{ method, handler: withoutCaller(async () => ({})) }],
  });

test("the server does not start with an RPC that declares no access rule", () => {
  expect(serve(Authorization.method.check)).toThrow("declares no access rule");
});

test("nor with a handler that would skip its rule", () => {
  expect(serve(OrgService.method.createOrg)).toThrow(
    "is permission, which gives its handler no call",
  );
});

test("nor with a request field that has no bound", () => {
  const { method } = BINDINGS.find((binding) => binding.method.name === "SignIn");
  expect(serve({ ...method, input: HealthCheckRequestSchema })).toThrow(
    "service declares no bound",
  );
});

test("only these RPCs answer without a credential", async () => {
  const open = [];
  for (const { method } of BINDINGS) {
    if ((await outcome(postern.api[method.localName]({}))) !== "CREDENTIAL_MISSING")
      open.push(method.name);
  }
  expect(open.sort()).toEqual(
    "CheckReturnAddress ConfirmEmailChange ConfirmParentalConsent FindSsoProviders FinishAccountRestore FinishSso ForgotPassword GetAuditPublicKey GetAuthorizationRequest GetBranding GetProxyMode PreviewGuardianInvitation PreviewInvitation PreviewParentalConsent Refresh ResendVerification ResetPassword RevokeAccessToken SendChallengeCode SignIn SignInByProxy SignInWithPin SignUp SignUpAsGuardian SignUpByInvitation StartAccountRestore StartPasskeySignIn StartSsoSignIn VerifyChallenge VerifyEmail".split(
      " ",
    ),
  );
});
