import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { BEHIND_PROXY } from "../../net/behind-proxy.ts";
import { listen } from "../../net/listen.ts";
import { escapeHtml } from "../../server/platform/messaging/email-template.ts";
import { LOOPBACK } from "./ports.ts";

const KEPT_MESSAGES = 500;
const MAX_MESSAGE_BYTES = 10 * 1024 * 1024;

export interface CaughtMail {
  readonly to: string;
  readonly subject: string;
  readonly text: string;
  readonly html: string;
  readonly headerNames: readonly string[];
  readonly receivedAt: string;
}

export interface Mailbox {
  readonly smtpUrl: string;
  /** The page. `/messages.json` under it has the same mail for scripts, and `/sms` takes texts. */
  readonly url: string;
  /** Newest first. */
  readonly messages: readonly CaughtMail[];
  stop(): Promise<void>;
}

/** An SMTP server on loopback that keeps what it gets in memory, and a page that shows it. */
export async function startMailbox(ports: { smtp: number; page: number }): Promise<Mailbox> {
  const messages: CaughtMail[] = [];
  function keep(message: Omit<CaughtMail, "receivedAt">): void {
    messages.unshift({ ...message, receivedAt: new Date().toISOString() });
    messages.splice(KEPT_MESSAGES);
  }

  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ["STARTTLS"],
    disableReverseLookup: true,
    size: MAX_MESSAGE_BYTES,
    onData(stream, { envelope }, done): void {
      simpleParser(stream).then(({ subject = "", text = "", html, headers }) => {
        const to = envelope.rcptTo.map(({ address }) => address).join(", ");
        keep({ to, subject, text, html: html || "", headerNames: [...headers.keys()] });
        done();
      }, done);
    },
  }).on("error", () => {});
  const inbox = await listen(smtp.server, { host: LOOPBACK, port: ports.smtp });

  // A browser sends it the cookies of every other port of the host.
  const pages = createServer(BEHIND_PROXY, (request, response) => {
    // Mail holds reset links. Another site's name that resolves to loopback must not read them.
    if (!/^(?:127\.0\.0\.1|localhost):\d+$/.test(request.headers.host ?? "")) {
      response.writeHead(403).end();
    } else if (request.url === "/sms" && request.headers["content-type"] === "application/json") {
      json(request)
        .then((body) => {
          const { to, text } = body as Record<string, unknown>;
          keep({
            to: `${to}`,
            subject: "Text message",
            text: `${text}`,
            html: "",
            headerNames: [],
          });
          response.writeHead(204).end();
        })
        .catch(() => response.writeHead(400).end());
    } else if (request.url === "/messages.json") {
      response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(messages));
    } else {
      const policy = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";
      response
        .writeHead(200, {
          "content-type": "text/html; charset=utf-8",
          "content-security-policy": policy,
        })
        .end(page(messages));
    }
  });
  const site = await listen(pages, { host: LOOPBACK, port: ports.page });
  return {
    smtpUrl: `smtp://${LOOPBACK}:${inbox.port}`,
    url: site.url,
    messages,
    async stop(): Promise<void> {
      await Promise.all([inbox.close(0), site.close(0)]);
    },
  };
}

function page(messages: readonly CaughtMail[]): string {
  const articles = messages.map(({ to, subject, text, receivedAt }) => {
    const body = escapeHtml(text).replace(/^https?:\/\/\S+$/gm, '<a href="$&">$&</a>');
    return `<article><h2>${escapeHtml(subject)}</h2><p>To ${escapeHtml(to)}, at ${receivedAt}</p><pre>${body}</pre></article>`;
  });
  return `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>Postern mailbox</title>
<style>
  :root { color-scheme: light dark; font-family: system-ui, sans-serif }
  main { max-width: 48rem; margin: 2rem auto; padding: 0 1rem }
  article { border: 1px solid #8885; border-radius: 8px; padding: 0 1rem; margin: 1rem 0 }
  pre { font: inherit; white-space: pre-wrap; overflow-wrap: anywhere }
</style>
<main><h1>Mailbox</h1><p>Mail and texts from <code>postern dev</code> end here. Reload to see more.</p>
${articles.join("\n") || "<p>No mail yet.</p>"}</main></html>`;
}
