import http from "node:http";

/** Sends the path and the headers exactly as given, which fetch would not. */
export function request(baseUrl, line, headers = {}, body = undefined) {
  const [method, path] = line.split(" ");
  return new Promise((resolve, reject) => {
    const sent = http.request(
      baseUrl,
      { method, path, headers, agent: false },
      async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        const isJson =
          response.headers["content-type"]?.startsWith("application/json") && text !== "";
        resolve({
          status: response.statusCode,
          headers: response.headers,
          reason: response.headers["x-postern-reason"]?.replace("ERROR_REASON_", ""),
          text,
          json: isJson ? JSON.parse(text) : undefined,
        });
      },
    );
    sent.on("error", reject).end(body);
  });
}
