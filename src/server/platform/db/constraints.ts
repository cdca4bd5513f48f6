import { violates } from "../failures.ts";
import { invalid, type Refusal } from "../refusal.ts";

/** A role on an org applies to every pupil below that org, and a guardian must see only their own children. */
export const guardianRoleMisfit = (): Refusal =>
  invalid(
    "role",
    "cannot be guardian on a class, a school or a district. Invite a guardian of one pupil instead",
  );

/** Turns the violation of a rule that PostgreSQL enforces on every path into its refusal. Returns other errors as they are. */
export const explainConstraint = (error: unknown): unknown =>
  violates(error, "guardian_role_fits") ? guardianRoleMisfit() : error;
