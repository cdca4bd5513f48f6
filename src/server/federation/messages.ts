import * as pb from "../../gen/postern/identity/v1/sso_service_pb.ts";
import type { Context } from "../platform/call.ts";
import { messageOf } from "../platform/message.ts";
import type { SsoConnection } from "../schema/tables/sso.ts";
import { ourAddresses } from "./protocol.ts";
import { PRESETS } from "./provider-settings.ts";

export function connectionMessage(call: Context, connection: SsoConnection): pb.SsoConnection {
  const { issuer, oidc, saml } = connection;
  const { returnUrl, metadataUrl } = ourAddresses(call, connection);
  return messageOf(pb.SsoConnectionSchema, {
    ...connection,
    returnUrl,
    protocol: saml ? pb.SsoProtocol.SAML : pb.SsoProtocol.OIDC,
    oidc: oidc && { ...oidc, issuer, preset: PRESETS.indexOf(oidc.preset) as pb.OidcPreset },
    ourMetadataUrl: saml ? metadataUrl : "",
    certificateCount: saml?.certificates.length ?? 0,
  });
}
