// Sends the forms without leaving the page. The password stays in this tab's memory, and only for a while.
"use strict";

const PASSWORD_KEPT_MS = 15 * 60000;
let password = "", forgetting;

function askPassword(complaint) {
  const dialog = document.getElementById("unlock"), field = dialog.querySelector("input");
  dialog.querySelector("output").textContent = complaint;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    resolve(dialog.returnValue ? field.value : "");
    field.value = "";
  }, { once: true }));
}

// Gives nothing if the user gives no password
async function write(address, fields) {
  for (let complaint = ""; ; ) {
    password ||= await askPassword(complaint);
    if (!password) return;
    fields.set("password", password);
    clearTimeout(forgetting);
    forgetting = setTimeout(() => (password = ""), PASSWORD_KEPT_MS);
    const reply = await fetch(address, { method: "POST", body: fields });
    if (reply.status === 401 || reply.status === 429) password = "";
    if (reply.status !== 401) return reply;
    complaint = await reply.text();
  }
}

async function save(reply) {
  const link = document.createElement("a");
  link.download = reply.headers.get("Content-Disposition").match(/filename="(.*)"/)[1];
  link.href = URL.createObjectURL(await reply.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  return `Saved as ${link.download}.`;
}

document.addEventListener("submit", async (event) => {
  const form = event.target, address = form.getAttribute("action"), writes = form.method === "post";
  if (form.method === "dialog") return;
  event.preventDefault();
  if (!address || form.ariaBusy === "true") return;
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const output = form.querySelector("output") ?? document.getElementById("said");
  const say = (text, tone = "") => Object.assign(output, { textContent: text, className: tone });
  const fields = new URLSearchParams(new FormData(form));
  form.ariaBusy = "true";
  say(writes ? "" : "Working…");
  try {
    const reply = await (writes ? write(address, fields) : fetch(`${address}?${fields}`));
    const type = reply?.headers.get("Content-Type");
    if (!reply) say("Nothing was changed: that needs the password.", "critical");
    else if (!reply.ok) say(await reply.text(), "critical");
    else if (type === "application/zip") say(await save(reply), "good");
    else if (type.startsWith("text/html")) say("").replaceChildren(parsed(await reply.text()));
    else say(await reply.text(), "good"), form.reset(), refresh();
  } catch {
    say(`Foulcast did not answer.${writes ? " Look at the log before you try again." : ""}`, "critical");
  }
  form.ariaBusy = "false";
});
document.getElementById("said").addEventListener("click", ({ target }) => (target.textContent = ""));
document.querySelector("#unlock [type=button]")?.addEventListener("click", ({ target }) => target.closest("dialog").close());
