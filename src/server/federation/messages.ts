import { create } from "@bufbuild/protobuf";
import * as pb from "../../gen/postern/identity/v1/sso_service_pb.ts";
import type { Context } from "../platform/call.ts";
import { timestampOf } from "../platform/time.ts";
import type { SsoConnection } from "../schema/tables/sso.ts";
import { ourAddresses } from "./protocol.ts";
import { PRESETS } from "./provider-settings.ts";

export function connectionMessage(call: Context, connection: SsoConnection): pb.SsoConnection {
  const {
    id,
    name,
    issuer,
    oidc,
    saml,
    enabled,
    invitationOnly,
    trustProviderFactors,
    groupMappings,
    refreshFailure,
  } = connection;
  const { returnUrl, metadataUrl } = ourAddresses(call, connection);
  return create(pb.SsoConnectionSchema, {
    id,
    name,
    issuer,
    enabled,
    invitationOnly,
    trustProviderFactors,
    groupMappings,
    refreshFailure,
    returnUrl,
    protocol: saml ? pb.SsoProtocol.SAML : pb.SsoProtocol.OIDC,
    oidc: oidc
      ? { ...oidc, issuer, preset: PRESETS.indexOf(oidc.preset) as pb.OidcPreset }
      : undefined,
    saml: saml ?? undefined,
    ourMetadataUrl: saml ? metadataUrl : "",
    certificateCount: saml?.certificates.length ?? 0,
    lastSignInAt: timestampOf(connection.lastSignInAt),
    createdAt: timestampOf(connection.createdAt),
  });
}
