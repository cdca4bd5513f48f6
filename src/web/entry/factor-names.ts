import { FactorKind } from "../../gen/postern/api/v1/factor_pb.ts";
import { isOn } from "../product.ts";

const NAMES = new Map<FactorKind, string>([
  [FactorKind.PASSWORD, "Password"],
  [FactorKind.PROXY, isOn("schools") ? "Work or school account" : "Work account"],
  [FactorKind.SSO, "Single sign-on"],
  [FactorKind.SSO_MFA, "The provider's second factor"],
  [FactorKind.TOTP, "Authenticator app"],
  [FactorKind.PASSKEY, "Passkey or security key"],
  [FactorKind.EMAIL, "Code by email"],
  [FactorKind.SMS, "Code by text message"],
  [FactorKind.BACKUP_CODE, "Backup code"],
]);

export const nameOfKind = (kind: FactorKind): string => NAMES.get(kind) ?? "Other";
