import * as pb from "../../../gen/postern/org/v1/import_service_pb.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { invalid } from "../../platform/refusal.ts";
import type { LoginField, UserFormat, UserOptions } from "../../schema/tables/imports.ts";
import { MAX_UNPACKED_BYTES, MIB } from "../files/package.ts";

const formats = mapEnum<UserFormat, pb.UserFormat>(pb.UserFormat);
const loginFields = mapEnum<LoginField, pb.LoginField>(pb.LoginField);

/** JSON is streamed. CSV has a lower limit because the whole file is held in memory to detect its encoding. */
export const maxBytesOf = (format: UserFormat): number =>
  format === "csv" ? 128 * MIB : MAX_UNPACKED_BYTES;

export function userOptionsOf(request: pb.UserImportOptions, tenantId: string): UserOptions {
  const format = formats.fromProto(request.format);
  if (format === undefined) throw invalid("users.format", "is required");
  return {
    format,
    role: request.role || "viewer",
    orgId: request.orgId || tenantId,
    login: loginFields.fromProto(request.login) ?? (format === "auth0" ? "email" : "username"),
    dropUnusableHashes: request.dropUnusableHashes,
    skipTakenLogins: request.skipTakenLogins,
  };
}
