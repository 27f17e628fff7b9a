//! The flags that say how a server sends alerts.

use std::path::{Path, PathBuf};

use blindhash_daemon::files::{MAX_SECRET_BYTES, read_text};
use blindhash_registry::Target;
use blindhash_server::{Mail, Settings, Sms};

#[derive(clap::Args)]
#[command(next_help_heading = "Alerts")]
pub(crate) struct AlertArgs {
    /// Who hears of a lost engine: mailto:ADDRESS, sms:+NUMBER or a webhook's URL. It may be repeated
    #[arg(long, value_name = "TARGET")]
    notify: Vec<Target>,
    /// The mail relay: smtps://HOST[:PORT], or smtp://, which needs STARTTLS except on loopback
    #[arg(long, value_name = "URL", requires = "mail_from")]
    smtp: Option<String>,
    /// The sender of email
    #[arg(long, value_name = "ADDRESS", requires = "smtp")]
    mail_from: Option<String>,
    /// The user at the relay
    #[arg(long, value_name = "NAME", requires_all = ["smtp", "smtp_password_file"])]
    smtp_user: Option<String>,
    /// A file that holds the user's password
    #[arg(long, value_name = "FILE", requires = "smtp_user")]
    smtp_password_file: Option<PathBuf>,
    /// The address of an SMS API that works like Twilio's
    #[arg(long, value_name = "URL", default_value = "https://api.twilio.com")]
    sms_url: String,
    /// The account there
    #[arg(long, value_name = "SID", requires_all = ["sms_token_file", "sms_from"])]
    sms_account: Option<String>,
    /// A file that holds the account's token
    #[arg(long, value_name = "FILE", requires = "sms_account")]
    sms_token_file: Option<PathBuf>,
    /// The sender of SMS
    #[arg(long, value_name = "NUMBER", requires = "sms_account")]
    sms_from: Option<String>,
}

impl AlertArgs {
    pub(crate) fn apply(&self, settings: &mut Settings) -> anyhow::Result<()> {
        let read = |path: &Path| read_text(path, MAX_SECRET_BYTES);
        settings.notify = self.notify.clone();
        if let (Some(relay), Some(from)) = (&self.smtp, &self.mail_from) {
            let password = self.smtp_password_file.as_deref().map(read).transpose()?;
            let password = password.as_ref().map(|text| text.trim_matches('\n'));
            settings.mail = Some(Mail::new(relay, from, self.smtp_user.as_deref().zip(password))?);
        }
        if let (Some(account), Some(token), Some(from)) =
            (&self.sms_account, &self.sms_token_file, &self.sms_from)
        {
            settings.sms = Some(Sms::new(&self.sms_url, account, read(token)?.trim(), from)?);
        }
        Ok(())
    }
}
