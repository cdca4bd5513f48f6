import { expect, test } from "vitest";
import {
  inVisualOrder,
  startsFromRight,
} from "../../../../src/server/school/cards/reading-order.ts";

const piecesOf = (text) =>
  inVisualOrder([...text], startsFromRight(text)).map(({ letters }) => letters.join(""));

test.each([
  ["a Latin name stays whole", "Ann (3b)", ["Ann (3b)"]],
  ["Hebrew words stand from the right", "דן לוי", ["לוי", " ", "דן"]],
  ["digits keep their order", "דן123", ["1", "2", "3", "דן"]],
  ["brackets are mirrored", "דן (לוי)", ["(", "לוי", ")", " ", "דן"]],
  ["a Latin word inside keeps its direction", "דן Lee", ["Lee", " ", "דן"]],
  ["Adlam, which lies outside the BMP, reads from the right", "𞤀𞤣 𞤤𞤢", ["𞤤𞤢", " ", "𞤀𞤣"]],
])("%s", (_, text, pieces) => {
  expect(piecesOf(text)).toEqual(pieces);
});
