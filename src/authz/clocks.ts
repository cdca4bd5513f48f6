/** Both in milliseconds. The monotonic one may stand still while a machine sleeps. */
export interface Clocks {
  wall(): number;
  monotonic(): number;
}

export const systemClocks: Clocks = {
  wall: Date.now,
  monotonic: () => performance.now(),
};
