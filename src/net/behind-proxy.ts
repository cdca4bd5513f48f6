/** Options for an HTTP/1.1 server whose requests come through a proxy or a load balancer. */
export const BEHIND_PROXY = {
  /**
   * Longer than Envoy's hour, and than the idle timeouts of the clouds' load balancers. A proxy that
   * sends a request on a connection which we are just closing answers its client with a 502.
   */
  keepAliveTimeout: 75 * 60_000,
  /** Envoy admits 60 KiB of headers, and proxies add their own. Node's default of 16 KiB is less than some sites' cookies. */
  maxHeaderSize: 96 * 1024,
};
