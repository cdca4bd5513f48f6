const KEPT_FOR_MS = 60_000;

/** Hands the browser a file to save. */
export function download(name: string, type: string, ...parts: Uint8Array[]): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(
    new Blob(
      parts.map((bytes) => new Uint8Array(bytes)),
      { type },
    ),
  );
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_FOR_MS);
}
