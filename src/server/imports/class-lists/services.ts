import { ClassListService } from "../../../gen/postern/org/v1/class_list_service_pb.ts";
import { bind, inTenant, withCaller } from "../../platform/handlers.ts";
import { exportClassList } from "./export-list.ts";
import { importClassList } from "./import-list.ts";

export const classListServices = bind(ClassListService, {
  importClassList: withCaller(importClassList),
  exportClassList: inTenant(exportClassList),
});
