import { showShell } from "./shell.ts";
import { showSignIn } from "./sign-in.ts";

function start(notice?: string): void {
  showSignIn(notice, (login) => showShell(login, start));
}

start();
