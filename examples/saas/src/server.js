import { createApp } from "./app.js";
import { postern } from "./postern.js";

// The app believes the identity headers, so it listens only where nobody but Envoy and Postern can reach it.
createApp({ postern, hookSecret: process.env.HOOK_SECRET }).listen(3000, "127.0.0.1", (error) => {
  if (error) throw error;
  console.log("Ledgerly's back end is listening on port 3000.");
});
