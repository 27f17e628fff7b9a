//! Real traffic through HAProxy and spiped, set up as `tuning/` says.

use std::net::TcpStream;

use blindhash_testkit::{Process, Run, free_port, wait_until};

use crate::service::{self, ENGINE, SERVER, assert_logins};
use crate::tuning;

fn wait_for_port(port: u16) {
    wait_until("it listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
}

#[test]
#[ignore = "needs haproxy and curl"]
fn haproxy_passes_on_the_clients_address_and_leaves_a_stopped_server() {
    let mut site = service::prepare();
    let engine = site.start(ENGINE);
    service::register(&mut site, &format!("udp://{}", engine.address));
    site.ok("app set acme/web --allow 127.0.0.1/32");
    let start = || service::ready(site.start(&format!("{SERVER} --proxy-protocol 127.0.0.1/32")));
    let (mut servers, port) = ([start(), start()], free_port());

    let example = tuning("haproxy/haproxy.cfg");
    site.write("haproxy.cfg", &example);
    Run::of(site.program("haproxy -c -f haproxy.cfg"), b"").expect(0, "");
    let mut local = example.replace("bind :443", &format!("bind 127.0.0.1:{port}"));
    for (server, host) in servers.iter().zip(["192.0.2.21", "192.0.2.22"]) {
        let ours = format!("{} port {}", server.address, server.admin.port());
        local = local.replace(&format!("{host}:443 port 7444"), &ours);
    }
    assert!(!local.contains("192.0.2."), "it would reach beyond loopback");
    // These take root.
    let local = local.replace("user haproxy", "").replace("group haproxy", "");
    site.write(
        "haproxy.cfg",
        local.replace("maxconn 20000", "maxconn 100").replace("/dev/log", "stderr"),
    );
    let mut haproxy = Process::spawn(site.program("haproxy -db -f haproxy.cfg"));
    wait_for_port(port);

    let answered = r#"blindhash_server_app_events_total{app="acme/web",event="authorized"}"#;
    wait_until("both servers have answered", || {
        assert_logins(&site, port);
        servers.iter().all(|server| server.metric(answered) > 0.0)
    });
    site.write("ask", format!("echo url = https://127.0.0.1:{port}/$BLINDHASH_APP_ID/{} | curl -q -s -K - --noproxy '*' --cacert tls.pem --interface $1", "ab".repeat(16)));
    Run::of(site.program("sh ask 127.0.0.1"), b"").expect(0, "\"s2\"");
    Run::of(site.program("sh ask 127.0.0.2"), b"").expect(0, "Client IP Rejected");

    servers[0].process.stop();
    assert_logins(&site, port);
    haproxy.wait_for("servers/a is DOWN");
    drop(engine);
    haproxy.wait_for("servers/b is DOWN, reason: Layer7 wrong status, code: 503");
}

#[test]
#[ignore = "needs spiped"]
fn the_units_spiped_command_carries_logins() {
    let mut site = service::prepare();
    let (engine, near, far) = (site.start(ENGINE), free_port(), free_port());
    site.write("key", [7; 32]);
    let unit = tuning("systemd/blindhash-spiped@.service");
    let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
    let end = |side: &str, source: u16, target: u16| {
        let settings = tuning(&format!("config/spiped-{side}.env"));
        let mode = settings.lines().find_map(|line| line.strip_prefix("MODE=")).unwrap();
        let line = command.replace("${MODE}", mode).replace("%d", ".");
        let line = line.replace("${SOURCE}", &format!("[127.0.0.1]:{source}"));
        let line = line.replace("${TARGET}", &format!("[127.0.0.1]:{target}"));
        let process = Process::spawn(site.program(&line));
        wait_for_port(source);
        process
    };
    let _ends = [end("engine", far, engine.address.port()), end("server", near, far)];
    service::register(&mut site, &format!("tcp://127.0.0.1:{near}"));
    let server = service::ready(site.start(SERVER));
    assert_logins(&site, server.address.port());
}
