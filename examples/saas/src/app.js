import { randomUUID } from "node:crypto";
import { Code, ConnectError } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { listAll } from "@postern/client";
import { callerOf, requireCaller as requireRpcCaller } from "@postern/client/connect";
import { requireCaller } from "@postern/client/express";
import express from "express";
import { Webhook } from "standardwebhooks";
import { ApprovalService } from "../gen/ledgerly/v1/approval_pb.js";

/**
 * Ledgerly's back end. It has no permission checks, because the sidecar has applied routes.yaml before a request arrives.
 * It only keeps each query to the office that the sidecar checked. `invoices` is a Map that stands in for a database.
 */
export function createApp({ postern, hookSecret, invoices = new Map() }) {
  const app = express();

  function findInvoice({ orgId }, id) {
    const invoice = invoices.get(id);
    return invoice?.officeId === orgId ? invoice : undefined;
  }

  /** The sidecar lists up to 100 offices in a header. For a caller with more, Postern is asked. */
  async function officesOf({ orgIds, tenantId, userId }) {
    if (orgIds) return orgIds;
    const { access } = postern.inTenant(tenantId);
    const ids = [];
    const fetchPage = (page) => access.listAllowedOrgs({ ...page, userId, action: "invoice:read" });
    for await (const { id } of listAll(fetchPage, ({ orgs }) => orgs)) ids.push(id);
    return ids;
  }

  // Postern sends its events straight here and not through Envoy, so the signature is what proves their origin.
  app.post("/hooks", express.raw({ type: "*/*" }), (request, response) => {
    let event;
    try {
      event = new Webhook(hookSecret).verify(request.body, request.headers);
    } catch {
      return response.sendStatus(401);
    }
    if (event.type === "org.deleted")
      for (const { id, officeId } of invoices.values())
        if (officeId === event.data.orgId) invoices.delete(id);
    response.sendStatus(204);
  });

  app.post(
    `/${ApprovalService.typeName}/:method`,
    connectNodeAdapter({
      interceptors: [requireRpcCaller()],
      routes: (router) =>
        router.service(ApprovalService, {
          approveInvoice({ invoiceId }, context) {
            const caller = callerOf(context);
            const invoice = findInvoice(caller, invoiceId);
            if (!invoice) throw new ConnectError("This office has no such invoice.", Code.NotFound);
            invoice.approverId ??= caller.userId;
            return {};
          },
        }),
    }),
  );

  app.use(requireCaller(), express.json());

  app.get("/invoices", async ({ caller }, response) => {
    const offices = new Set(await officesOf(caller));
    const found = [...invoices.values()].filter(({ officeId }) => offices.has(officeId));
    const userIds = [...new Set(found.flatMap(({ approverId }) => approverId ?? []))];
    const { users } = await postern.inTenant(caller.tenantId).users.batchGetUsers({ userIds });
    const nameOf = (id) => id && (users[id]?.displayName ?? "a former colleague");
    response.json(found.map((invoice) => ({ ...invoice, approvedBy: nameOf(invoice.approverId) })));
  });

  app.post("/offices/:office/invoices", ({ caller, body }, response) => {
    const title = typeof body?.title === "string" ? body.title.trim() : "";
    if (title === "" || title.length > 200)
      return response
        .status(400)
        .json({ message: "An invoice needs a title of up to 200 characters." });
    // An office's slug is unique only within its customer, so the invoice stores the id that the sidecar found.
    const invoice = { id: randomUUID(), officeId: caller.orgId, title };
    invoices.set(invoice.id, invoice);
    response.status(201).json(invoice);
  });

  // Nobody can reach this until the guide adds its action and its route rule.
  app.delete("/offices/:office/invoices/:id", ({ caller, params }, response) => {
    response.sendStatus(findInvoice(caller, params.id) && invoices.delete(params.id) ? 204 : 404);
  });

  return app;
}
