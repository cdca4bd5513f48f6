import { buffer } from "node:stream/consumers";
import ExcelJS from "exceljs";
import { ZipFile } from "yazl";

/** An XLSX file with these rows on each named sheet. `edit` may change the workbook first. */
export async function workbookOf(sheets, edit = () => {}) {
  const workbook = new ExcelJS.Workbook();
  for (const [name, rows] of Object.entries(sheets)) workbook.addWorksheet(name).addRows(rows);
  edit(workbook);
  return Buffer.from(await workbook.xlsx.writeBuffer());
}

export function zipOfParts(parts) {
  const zip = new ZipFile();
  for (const [path, content] of Object.entries(parts)) zip.addBuffer(Buffer.from(content), path);
  zip.end();
  return buffer(zip.outputStream);
}

/** A workbook as small libraries write it: prefixed names, no styles and no shared strings. */
export function bareWorkbookOf(rowsXml) {
  return zipOfParts({
    "xl/workbook.xml": `<x:workbook><x:sheets><x:sheet name="A" rel:id="a"/></x:sheets></x:workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="a" Type="relationships/worksheet" Target="/xl/worksheets/A.xml"/></Relationships>`,
    "xl/worksheets/A.xml": `<x:worksheet><x:sheetData>${rowsXml}</x:sheetData></x:worksheet>`,
  });
}
