// Servers disagree on some paths. Java servlets drop what follows a `;`, a chain of proxies may decode
// twice, and some servers split a segment at an escaped slash. Each result is a "reading" of the path.
import { unescape as decodeLeniently } from "node:querystring";
import { decodeSegments } from "./request-path.ts";

type Reading = readonly string[];

/** Real file names have under ten. A path with more is refused. */
const MAX_READINGS = 64;

const HAS_OTHER_READINGS = /[;/]|%[0-9a-f]{2}/i;
const DOT_SEGMENT = /^[. ]+$/;
/** These can appear once a segment is decoded twice, and end the path for some servers. */
const END_OF_PATH = /[?#\0]/;

const upTo = (end: RegExp, text: string): string => text.split(end, 1)[0] ?? "";

function cutAtEndOfPath(reading: Reading): Reading {
  const last = reading.findIndex((segment) => END_OF_PATH.test(segment));
  return last === -1
    ? reading
    : reading.slice(0, last + 1).map((segment) => upTo(END_OF_PATH, segment));
}

/** What some server does to a path. A chain of servers may take these steps in any order. */
const STEPS: readonly ((reading: Reading) => Reading)[] = [
  (reading) => reading.map((segment) => upTo(/[;\0]/, segment)),
  (reading) => reading.map((segment) => decodeLeniently(segment)),
  (reading) => reading.flatMap((segment) => segment.split(/[/\\]/)),
  (reading) => reading.map((segment) => segment.replace(/\p{Cc}/gu, "")),
  (reading) => reading.filter((segment) => segment !== ""),
  cutAtEndOfPath,
];

export const hasOtherReadings = (segments: Reading): boolean =>
  segments.some((segment) => HAS_OTHER_READINGS.test(segment));

/**
 * Every reading of a request's path, with the usual one first. Undefined if there are too many, or if
 * one has a dot segment, with which it could climb out of its folder.
 */
export function readingsOf(target: string): Reading[] | undefined {
  const path = upTo(/\?/, target);
  const readings = new Map<string, Reading>();
  const note = (reading: Reading): unknown => readings.set(JSON.stringify(reading), reading);
  // A servlet drops parameters before it decodes.
  for (const spelling of [path, path.replace(/;[^/]*/g, "")]) {
    const segments = decodeSegments(spelling);
    if (segments === undefined) return undefined;
    note(segments);
  }
  // A Map's iterator also visits what is added on the way.
  for (const reading of readings.values()) {
    if (readings.size > MAX_READINGS || reading.some((segment) => DOT_SEGMENT.test(segment)))
      return undefined;
    for (const step of STEPS) note(step(reading));
  }
  return [...readings.values()];
}
