// Each algorithm as plainly as it can be said: from the whole list of admitted `{ at, cost }`.

const total = (hits) => hits.reduce((sum, hit) => sum + hit.cost, 0);

function slidingUsed({ windowMs }, hits, now) {
  return total(hits.filter((hit) => now - hit.at < windowMs));
}

function fixedUsed({ windowMs, align }, hits, now) {
  let closesAt = Number.NEGATIVE_INFINITY;
  let used = 0;
  for (const { at, cost } of hits) {
    if (at >= closesAt) {
      closesAt = (align === "clock" ? at - (at % windowMs) : at) + windowMs;
      used = 0;
    }
    used += cost;
  }
  return now < closesAt ? used : 0;
}

/** Tokens out of the bucket, in `windowMs`ths. */
export function bucketLevel({ limit, windowMs }, hits, now) {
  let level = 0n;
  let time = hits[0]?.at ?? now;
  for (const { at, cost } of [...hits, { at: now, cost: 0 }]) {
    level -= BigInt(at - time) * BigInt(limit);
    level = (level < 0n ? 0n : level) + BigInt(cost) * BigInt(windowMs);
    time = at;
  }
  return level;
}

function bucketUsed(limit, hits, now) {
  const whole = BigInt(limit.windowMs);
  return Number((bucketLevel(limit, hits, now) + whole - 1n) / whole);
}

const MODELS = {
  "sliding-window": slidingUsed,
  "fixed-window": fixedUsed,
  "token-bucket": bucketUsed,
};

export const modelUsed = (limit, hits, now) => MODELS[limit.algorithm](limit, hits, now);
