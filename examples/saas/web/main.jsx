import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { AccessService, createCookieConnection } from "@postern/client";
import {
  PosternProvider,
  useCan,
  usePostern,
  useService,
  useSession,
  useUser,
} from "@postern/client/react";
import { useCallback, useEffect, useState } from "react";
import { createRoot } from "react-dom/client";
import { ApprovalService } from "../gen/ledgerly/v1/approval_pb.js";

/** Postern's pages and API, and Ledgerly's back end behind Envoy. This page is on a third origin of the same site. */
const ACCOUNTS = "http://localhost:8080";
const API = "http://localhost:10000";

const withCookie = (url, init) => fetch(url, { ...init, credentials: "include" });
const approvals = createClient(
  ApprovalService,
  createConnectTransport({ baseUrl: API, fetch: withCookie }),
);

async function api(path, init) {
  const response = await withCookie(API + path, {
    headers: { "content-type": "application/json" },
    ...init,
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.message);
  return body;
}

function Invoice({ invoice: { id, officeId, title, approvedBy }, change }) {
  const mayApprove = useCan("invoice:approve", officeId);
  const approve = () =>
    approvals.approveInvoice({ invoiceId: id }, { headers: { "ledgerly-office": officeId } });
  return (
    <li>
      <strong>{title}</strong> {approvedBy ? `Approved by ${approvedBy}` : "Waiting for approval"}
      {mayApprove && !approvedBy && (
        <button type="button" onClick={() => change(approve)}>
          Approve
        </button>
      )}
    </li>
  );
}

function NewInvoice({ change }) {
  const access = useService(AccessService);
  const [offices, setOffices] = useState([]);
  useEffect(() => {
    access.listAllowedOrgs({ action: "invoice:write" }).then(({ orgs }) => setOffices(orgs));
  }, [access]);
  const add = (form) =>
    change(() =>
      api(`/offices/${form.get("office")}/invoices`, {
        method: "POST",
        body: JSON.stringify({ title: form.get("title") }),
      }),
    );
  return (
    offices.length > 0 && (
      <form action={add}>
        <input name="title" aria-label="Title" placeholder="What is the invoice for?" required />
        <select name="office" aria-label="Office">
          {offices.map(({ id, name }) => (
            <option key={id} value={id}>
              {name}
            </option>
          ))}
        </select>
        <button type="submit">Add invoice</button>
      </form>
    )
  );
}

function Invoices() {
  const { signOut } = usePostern();
  const { data: me } = useUser();
  const [invoices, setInvoices] = useState();
  const [problem, setProblem] = useState("");
  const change = useCallback(async (work) => {
    try {
      await work?.();
      setInvoices(await api("/invoices"));
      setProblem("");
    } catch (error) {
      setProblem(error.rawMessage ?? error.message);
    }
  }, []);
  useEffect(() => void change(), [change]);
  return (
    <main>
      <header>
        {me && `${me.user.displayName} at ${me.tenant?.name}`}
        <a href={ACCOUNTS}>People and settings</a>
        <button type="button" onClick={signOut}>
          Sign out
        </button>
      </header>
      <h1>Invoices</h1>
      {problem && <p role="alert">{problem}</p>}
      <NewInvoice change={change} />
      {invoices?.length === 0 && <p>Your offices have no invoices yet.</p>}
      <ul>
        {invoices?.map((invoice) => (
          <Invoice key={invoice.id} invoice={invoice} change={change} />
        ))}
      </ul>
    </main>
  );
}

function App() {
  const { status, session } = useSession();
  useEffect(() => {
    if (status === "signed-out")
      location.assign(`${ACCOUNTS}/sign-in?${new URLSearchParams({ next: location.href })}`);
  }, [status]);
  if (status === "unreachable")
    return <p role="alert">Ledgerly cannot be reached. It keeps trying.</p>;
  return session && <Invoices key={session.id} />;
}

createRoot(document.getElementById("app")).render(
  <PosternProvider client={createCookieConnection({ baseUrl: ACCOUNTS })}>
    <App />
  </PosternProvider>,
);
