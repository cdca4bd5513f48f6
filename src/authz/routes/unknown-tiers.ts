import type { Logger } from "pino";
import type { TierOrder } from "../../access/product.ts";
import type { WatchedRoutes } from "./watch-routes.ts";

/** Returns a function that logs each rule whose tier the installation lacks. It logs again only after the rules or the tiers change. */
export function watchTiers(
  routes: WatchedRoutes,
  replica: { readonly tiers: TierOrder },
  log: Logger,
): () => void {
  let seen: readonly unknown[] = [];
  return () => {
    const { tiers } = replica;
    if (seen[0] === routes.current && seen[1] === tiers) return;
    seen = [routes.current, tiers];
    for (const { line, tier } of routes.current)
      if (tier !== undefined && !tiers.includes(tier))
        log.error(
          { line, tier, tiers },
          "a route rule names a tier that the installation lacks, so it denies everyone",
        );
  };
}
