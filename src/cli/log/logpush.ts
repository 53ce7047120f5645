import { show } from "../../input/parse.ts";
import type { Reading } from "./entry.ts";
import { parseEpoch, parseTime } from "./timestamps.ts";

const textOf = (value: unknown): string | undefined =>
  typeof value === "string" ? value : undefined;

function numberOf(value: unknown): number | undefined {
  if (typeof value === "string" && /^\d{1,20}(?:\.\d{1,9})?$/.test(value)) return Number(value);
  return typeof value === "number" ? value : undefined;
}

function timeOf(value: unknown): number | undefined {
  const count = numberOf(value);
  return count === undefined ? parseTime(textOf(value)?.trim() ?? "") : parseEpoch(count);
}

function headersOf(value: unknown): Map<string, string> | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  const logged = Object.entries(value).filter(([, each]) => typeof each === "string");
  if (logged.length === 0) return undefined;
  return new Map(logged.map(([name, each]) => [name.toLowerCase(), each]));
}

/** Reads a record of Logpush's `http_requests` dataset. A job has only the fields chosen for it. */
export function readLogpush(line: string): Reading {
  let record: Record<string, unknown>;
  try {
    record = JSON.parse(line.endsWith(",") ? line.slice(0, -1) : line);
  } catch {
    return "it is not one whole JSON object";
  }
  const time = record.EdgeStartTimestamp ?? record.EdgeEndTimestamp;
  if (time === undefined) return "it has no EdgeStartTimestamp, as Logpush's HTTP requests do";
  const at = timeOf(time);
  if (at === undefined) return `${show(time)} is not a Unix time, or RFC 3339 with a zone`;
  const uri = textOf(record.ClientRequestURI);
  return {
    at,
    client: textOf(record.ClientIP)?.trim() || undefined,
    method: textOf(record.ClientRequestMethod)?.toUpperCase(),
    target: uri ?? textOf(record.ClientRequestPath),
    status: numberOf(record.EdgeResponseStatus),
    host: textOf(record.ClientRequestHost),
    referer: textOf(record.ClientRequestReferer),
    userAgent: textOf(record.ClientRequestUserAgent),
    edge: {
      country: textOf(record.ClientCountry)?.toUpperCase(),
      asn: numberOf(record.ClientASN)?.toString(),
      headers: headersOf(record.RequestHeaders),
      lacksQuery: uri === undefined,
    },
  };
}
