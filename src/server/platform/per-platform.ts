import type { Platform } from "./platform.ts";

/** State that all the calls of one server share. It is made when a call first needs it. */
export function perPlatform<State extends object>(
  create: (platform: Platform) => State,
): (platform: Platform) => State {
  const states = new WeakMap<Platform, State>();
  return (platform) => {
    const known = states.get(platform);
    if (known !== undefined) return known;
    const state = create(platform);
    states.set(platform, state);
    return state;
  };
}
