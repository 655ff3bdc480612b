// Swaps in the newest page. If the daemon stops answering, the old one stays, marked as out of date.
async function refresh() {
  try {
    const reply = await fetch(location.pathname, { cache: "no-store", signal: AbortSignal.timeout(20000) });
    if (!reply.ok) throw new Error(reply.statusText);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const main = page.querySelector("main");
    for (const open of document.querySelectorAll("details[open]")) {
      page.getElementById(open.id)?.setAttribute("open", "");
    }
    document.querySelector("main").replaceWith(main);
    document.body.classList.remove("offline");
  } catch {
    document.body.classList.add("offline");
  }
  setTimeout(refresh, 5000);
}
setTimeout(refresh, 5000);
