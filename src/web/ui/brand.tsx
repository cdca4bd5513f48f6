import { type ReactNode, useEffect } from "react";
import type { Branding } from "../../gen/postern/org/v1/branding_service_pb.ts";
import mark from "../mark.svg";

/** Black or white, whichever contrasts more by WCAG's measure. One of them always passes AA. */
function inkOn(color: string): string {
  const luminance = [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) => {
    const value = Number.parseInt(color.slice(1 + 2 * i, 3 + 2 * i), 16) / 255;
    return sum + weight * (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4);
  }, 0);
  return luminance > 0.179 ? "#000" : "#fff";
}

/** Shows a tenant's logo and name, and gives the page its colour. */
export function Brand({ branding }: { branding: Branding | undefined }): ReactNode {
  const color = branding?.color ?? "";
  useEffect(() => {
    const { style } = document.documentElement;
    style.setProperty("--brand", color);
    style.setProperty("--on-brand", color && inkOn(color));
  }, [color]);
  return (
    <div className="brand">
      <img src={branding?.logo || mark} alt="" />
      <bdi>{branding?.name ?? "Postern"}</bdi>
    </div>
  );
}
