// Builds the addon into lib/. BLINDHASH_PROFILE=dev makes a quick build in place of a fast one.

import { execFileSync } from "node:child_process";
import { copyFileSync, rmSync } from "node:fs";

const profile = process.env.BLINDHASH_PROFILE ?? "release";
const flags = ["--locked", "--features=addon", "--message-format=json-render-diagnostics"];
const messages = execFileSync("cargo", ["build", `--profile=${profile}`, ...flags], {
  cwd: new URL(".", import.meta.url),
  encoding: "utf8",
  stdio: ["ignore", "pipe", "inherit"],
  maxBuffer: 64e6,
});
const artifacts = messages
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const library = artifacts.find(({ target }) => target?.name === "blindhash_node").filenames[0];
const addon = new URL(`lib/blindhash.${process.platform}-${process.arch}.node`, import.meta.url);
// To write over it would crash any process that has it loaded.
rmSync(addon, { force: true });
copyFileSync(library, addon);

// npm packs no symbolic link.
for (const name of ["LICENSE-APACHE", "LICENSE-MIT"]) {
  copyFileSync(new URL(`../../${name}`, import.meta.url), new URL(name, import.meta.url));
}
