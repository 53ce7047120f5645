/** A request as a log has it. What is `undefined` the log does not tell. */
export interface Entry {
  /** Epoch milliseconds. */
  readonly at: number;
  /** An address or a host name, as written. */
  readonly client: string | undefined;
  readonly method: string | undefined;
  /** The path and the query, as sent. */
  readonly target: string | undefined;
  readonly status: number | undefined;
  readonly host: string | undefined;
  /** Empty if the request had none, as is `userAgent`. */
  readonly referer: string | undefined;
  readonly userAgent: string | undefined;
  readonly edge?: EdgeFacts;
}

/** What only Logpush tells. */
export interface EdgeFacts {
  readonly country: string | undefined;
  readonly asn: string | undefined;
  /** The headers that the job was set up to log, and that this request had. */
  readonly headers: ReadonlyMap<string, string> | undefined;
  /** The log has the path alone. */
  readonly lacksQuery: boolean;
}

/** An entry, or why the line is not one. */
export type Reading = Entry | string;
