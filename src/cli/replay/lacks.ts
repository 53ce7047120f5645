/**
 * Notes when a rule asks for what the log does not tell. Rules can be functions, so what one needs
 * shows only as it runs; and answering "absent" without a note would be a silent misreading.
 */
export class Lacks {
  #first: string | undefined;

  /** The Worker's bindings, of which a replay has none. */
  readonly env: object = this.partial({}, (name) => `the binding ${name}`);

  note(what: string): undefined {
    this.#first ??= what;
    return undefined;
  }

  /** The first thing that was lacking since the last call. */
  take(): string | undefined {
    const first = this.#first;
    this.#first = undefined;
    return first;
  }

  /** Stands in for a larger object, of which only these properties are known. */
  partial<Whole extends object>(known: object, describe: (name: string) => string): Whole {
    return new Proxy(known, {
      get: (target, name) =>
        name in target || typeof name === "symbol"
          ? Reflect.get(target, name)
          : this.note(describe(name)),
    }) as Whole;
  }
}
