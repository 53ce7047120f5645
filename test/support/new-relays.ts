// Runs inside workerd: the released objects, beside relays that already have this code.
import * as current from "../../src/index.ts";
import * as released from "../fixtures/releases/2e8384c/index.js";

export const { EdgeweirIndex, EdgeweirKeys, EdgeweirStats } = released;

export class EdgeweirBucket extends released.EdgeweirBucket {
  relay(call) {
    this.current ??= new current.EdgeweirBucket(this.ctx, this.env);
    return this.current.relay(call);
  }
}
