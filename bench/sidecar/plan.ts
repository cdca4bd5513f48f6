/** POSTERN_BENCH_SCALE=0.05 shrinks every count and duration, to see that the benchmark runs. */
export const SCALE = Number(process.env.POSTERN_BENCH_SCALE || 1);
if (!(SCALE >= 0.01 && SCALE <= 1)) throw new Error("POSTERN_BENCH_SCALE goes from 0.01 to 1.");

const scaled = (count: number): number => Math.ceil(count * SCALE);

export const ROUNDS = 5;
export const ROUND_MS = Math.max(scaled(2000), 200);
export const SESSIONS = scaled(10_000);
export const MANY_SESSIONS = scaled(100_000);
export const COLD_CHECKS = scaled(200);
export const TRAFFIC_MS = Math.max(scaled(12_000), 3000);
/** Half the default, so that assertions are renewed twice as often. The server allows no less than 10. */
export const ASSERTION_SECONDS = Math.max(scaled(60), 10);
export const BETWEEN_RESTARTS_MS = Math.max(scaled(10_000), 3000);
export const FLEET = scaled(1000);
export const SIGN_OUTS_A_ROUND = Math.max(scaled(60), 4);
