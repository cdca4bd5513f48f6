import { connectTo } from "./api.ts";
import { request } from "./network/http.ts";

export const fragmentOf = (url) =>
  Object.fromEntries(new URLSearchParams(new URL(url).hash.slice(1)));

/** What a browser does on its way to a provider and back, without Chromium. */
export function browsing(postern, provider) {
  const { publicUrl } = postern.server.platform.settings;

  /** Every RPC, called with the cookies that earlier calls were given. */
  function newBrowser() {
    const jar = new Map();
    const headers = { origin: publicUrl, cookie: "" };
    const onHeader = (received) => {
      for (const [pair] of received.getSetCookie().map((each) => each.split(";")))
        jar.set(pair.split("=")[0], pair);
      headers.cookie = [...jar.values()].join("; ");
    };
    const calls = Object.entries(connectTo(postern.server.apiUrl, headers));
    return Object.fromEntries(
      calls.map(([name, call]) => [name, (input) => call(input, { onHeader })]),
    );
  }

  const follow = async (url) => {
    const { origin, pathname, search } = new URL(url.replace(publicUrl, postern.server.apiUrl));
    return (await request(origin, `GET ${pathname}${search}`)).headers.location;
  };

  async function roundTrip(browser, { url }, person) {
    provider.person = person;
    const { ticket = "none" } = fragmentOf(await follow(await follow(url)));
    return browser.finishSso({ ticket });
  }

  return { newBrowser, follow, roundTrip };
}

export async function linkIdentity(postern, provider, credentials, connectionId, person) {
  const { newBrowser, roundTrip } = browsing(postern, provider);
  const browser = newBrowser();
  await browser.signIn({ ...credentials, useCookie: true });
  await roundTrip(browser, await browser.startIdentityLink({ connectionId }), person);
}
